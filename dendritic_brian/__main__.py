from .cli.group import main

main(prog_name="dendritic-brian")
