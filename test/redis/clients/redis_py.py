"""Drives the Redis port with redis-py. Run by ../libraries_test.go."""

import sys
import unittest

import redis

url, guarded_url, token = sys.argv[1:]
check = unittest.TestCase()
equal = check.assertEqual
client, rival = redis.from_url(url), redis.from_url(url)

ops = client.bitfield("n").set("u4", 0, 15).incrby("u4", 0, 1, overflow="FAIL").get("i4", 0)
equal(ops.execute(), [0, None, -1])
equal(client.bitcount("n"), 4)
equal(client.bitpos("n", 0), 4)

raw = b"\x00\xff\r\n"
equal(client.set("raw", raw, ex=3600), True)
equal(client.mget("raw", "missing"), [raw, None])
equal(round(client.ttl("raw") / 600), 6)
equal(client.expireat("n", 1), True)
equal(client.get("n"), None)
equal(client.info()["db0"]["keys"], 1)

days = [b"day:%d" % i for i in range(100, 200)]
pipe = client.pipeline()
for i, day in enumerate(days):
    pipe.setrange(day, i, "x")
equal(pipe.execute(), list(range(1, 101)))
equal(sorted(client.scan_iter("day:*")), days)

# redis-py sends a whole pipeline before it reads. With 24 MiB each way, more than the sockets
# hold, this ends only if the server goes on reading while its replies are stuck.
blocks = [bytes([i % 251]) * (32 << 10) for i in range(768)]
pipe = client.pipeline(transaction=False)
for block in blocks:
    pipe.echo(block).bitfield("count").incrby("u16", 0, 1).execute()
replies = pipe.execute()
check.assertTrue(replies[0::2] == blocks, "the echoes differ")
equal(replies[1::2], [[i + 1] for i in range(len(blocks))])

with client.pipeline() as pipe:
    pipe.watch("log")
    pipe.multi()
    equal(pipe.append("log", "mine;").get("log").execute(), [5, b"mine;"])
    pipe.watch("log")
    rival.append("log", "rival;")
    pipe.multi()
    with check.assertRaises(redis.WatchError):
        pipe.append("log", "mine;").execute()
equal(client.get("log"), b"mine;rival;")

equal(redis.from_url(guarded_url, password=token).setbit("k", 7, 1), 0)
with check.assertRaises(redis.AuthenticationError):
    redis.from_url(guarded_url).get("k")
with check.assertRaisesRegex(redis.RedisError, "invalid username-password pair"):
    redis.from_url(guarded_url, password="wrong").get("k")

print("passed")
