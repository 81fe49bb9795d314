import socket

from zonewise.lifetime import free_port


def test_a_port_that_awaits_its_server_is_given_to_nobody_else():
    awaiting = {free_port() for _ in range(100)}
    for _ in range(3000):
        with socket.socket() as other:
            other.bind(("127.0.0.1", 0))
            assert other.getsockname()[1] not in awaiting
    for port in awaiting:
        socket.create_server(("127.0.0.1", port)).close()
