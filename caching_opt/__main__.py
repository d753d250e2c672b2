from caching_opt.cli.app import main

main()
