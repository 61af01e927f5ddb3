from asc_agents.cli.sweep import main

if __name__ == "__main__":
    main()
