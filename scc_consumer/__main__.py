from scc_consumer.cli.main import main

main()
