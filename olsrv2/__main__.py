from olsrv2.cli import main

main()
