"""Lists the winds of the example data over gRPC. docs/grpc.md says how to generate its imports.

Usage: client.py [HOST:PORT]
"""

import sys

import grpc

from etesian_pb2 import QueryRequest
from etesian_pb2_grpc import EtesianStub

QUERY = """
PREFIX : <http://example.org/aegean/>
SELECT ?name ?from { [] a :Wind ; :name ?name ; :blowsFrom ?from } ORDER BY ?name
"""


def print_winds(address: str) -> None:
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        # The answer is whole only if the loop ends without an exception.
        for message in EtesianStub(channel).Query(QueryRequest(query=QUERY, timeout_seconds=10)):
            terms = list(message.terms)  # Row after row.
            for name, direction in zip(terms[0::2], terms[1::2]):
                print(f"{name.text} blows from the {direction.text}.")


if __name__ == "__main__":
    try:
        print_winds(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:7879")
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
