import typer

app = typer.Typer(help="Subscribers.")
