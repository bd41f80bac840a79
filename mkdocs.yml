# `make docs` builds the manual as a site, in build/site/.
site_name: scc-consumer
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
  navigation_depth: 2
hooks:
  - tools/mkdocs_hooks.py
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: index.md
  - Tutorials:
      - From a log to an alert: tutorials/first-alert.md
      - Running with a prediction: tutorials/prediction.md
  - Guides:
      - Groups that boost each other: guides/groups.md
      - Round trips of money: guides/round-trips.md
      - Loading an existing graph: guides/existing-graph.md
      - Behind a load balancer: guides/load-balancer.md
      - Backing up and moving: guides/backup.md
      - Erasing a person: guides/erasing.md
  - Input:
      - formats.md
      - feeds.md
      - conditions.md
      - registry.md
      - files.md
      - changing.md
  - Output:
      - subscribing.md
      - alerts.md
      - rings.md
      - paths.md
      - page.md
      - guarantees.md
  - Running:
      - settings.md
      - operations.md
      - monitoring.md
      - standbys.md
      - import-export.md
      - forgetting.md
      - predictions.md
  - Python:
      - python-graphs.md
      - python.md
  - Background:
      - glossary.md
      - algorithms.md
      - benchmarks.md
      - architecture.md
      - Contributing: contributing.md
