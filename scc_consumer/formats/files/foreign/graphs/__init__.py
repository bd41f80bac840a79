"""GraphML, GEXF and GML, whose edges are read one at a time, in the order of the file."""
