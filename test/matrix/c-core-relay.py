"""Passes every call on as bytes, so that clients meet gRPC C-core, the stack that YDB runs on.

Arguments: the port to listen on, the target's host:port, and NoCompression, Gzip or Deflate for the responses.
"""
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc

port, target, compression = sys.argv[1:]
SIZES = [("grpc.max_receive_message_length", 64_000_000), ("grpc.max_send_message_length", 64_000_000)]
# As YDB sets them.
PINGS = [("grpc.http2.min_ping_interval_without_data_ms", 1000), ("grpc.http2.max_ping_strikes", 0)]
channel = grpc.insecure_channel(target, SIZES + [("grpc.enable_http_proxy", 0)])


def own(metadata):
    return [(name, value) for name, value in metadata or () if name.startswith("x-ydb-")]


class Relay(grpc.GenericRpcHandler):
    def service(self, details):
        def relay(requests, context):
            # Without a deadline the time remaining is a number too large to pass on.
            timeout = min(context.time_remaining(), 86_400)
            call = channel.stream_stream(details.method)(requests, timeout, own(details.invocation_metadata))
            if not context.add_callback(call.cancel):
                call.cancel()
            try:
                yield from call
            except grpc.RpcError:
                context.set_code(call.code())
                context.set_details(call.details())
            context.set_trailing_metadata(own(call.trailing_metadata()))

        return grpc.stream_stream_rpc_method_handler(relay)


server = grpc.server(ThreadPoolExecutor(1000), [Relay()], options=SIZES + PINGS, compression=grpc.Compression[compression])
server.add_insecure_port(f"127.0.0.1:{port}")
server.start()
server.wait_for_termination()
