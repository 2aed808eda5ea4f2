from webng.cli import main

main()
