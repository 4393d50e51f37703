"""A bare gRPC server on loopback that sends each message back. It prints its port."""

from typing import Any

import grpc
import uvloop

SERVICE = "Echo"


async def _echo(_: object, context: "grpc.aio.ServicerContext[Any, Any]") -> None:
    while (message := await context.read()) is not grpc.aio.EOF:
        await context.write(message)


async def _echo_call(message: bytes, _: object) -> bytes:
    return message


async def _serve() -> None:
    server = grpc.aio.server()
    methods: dict[str, Any] = {
        "Decode": grpc.unary_unary_rpc_method_handler(_echo_call),
        "DecodeStream": grpc.stream_stream_rpc_method_handler(_echo),
    }
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE, methods)])
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(port, flush=True)
    await server.wait_for_termination()


if __name__ == "__main__":
    uvloop.run(_serve())  # as the service does
