from asc_agents.cli.train import main

if __name__ == "__main__":
    main()
