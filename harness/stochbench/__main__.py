from stochbench._cli.main import main

main()
