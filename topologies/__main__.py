from topologies.cli import main

main()
