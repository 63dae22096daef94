from wfplan_cli.main import main

main()
