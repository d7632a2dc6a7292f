from bayesrel.cli import main

main()
