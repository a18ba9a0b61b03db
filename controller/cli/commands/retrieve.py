from controller.cli.client_requests import request_command

command = request_command("retrieve", "Give a load out at a port.")
