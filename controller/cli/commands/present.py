from controller.cli.client_requests import request_command

command = request_command("present", "Show a load at a port, and keep it.")
