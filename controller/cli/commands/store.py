from controller.cli.client_requests import request_command

command = request_command("store", "Take a load in at a port.")
