import atexit
import os
import signal
import socket

from hypothesis import HealthCheck, settings

from tests.optional import QUICK

# A loopback port of our own that refuses every connection, since it never listens.
_DEAD_END = socket.socket()
_DEAD_END.bind(("127.0.0.1", 0))
atexit.register(_DEAD_END.close)

# Set before any test imports Braket or boto3, so that none can find real credentials or reach a
# cloud. Tests that need a service point the endpoint at their own loopback stub.
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ENDPOINT_URL=f"http://127.0.0.1:{_DEAD_END.getsockname()[1]}",
    MPLBACKEND="Agg",
)
for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "BRAKET_ENDPOINT"):
    os.environ.pop(name, None)

# A shell starts a background job with Ctrl-C ignored, and some tests interrupt a run with it.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick",
    max_examples=8 if QUICK else 30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=1000, derandomize=False
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
