from bayesopt_hpc.cli.main import main

main()
