"""Sends one pipeline that increments 1,000 counters, and prints "passed" or "failed".

Run by ../resend_test.go.
"""

import sys

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

key, url = sys.argv[1:]
pipeline = redis.from_url(url, retry=Retry(NoBackoff(), 0)).pipeline(transaction=False)
for i in range(1000):
    pipeline.execute_command("BITFIELD", key, "INCRBY", "u8", f"#{i}", 1)
try:
    pipeline.execute()
    print("passed")
except redis.RedisError:
    print("failed")
