"""The mix of job.js on DiskCache, with its defaults: `python3 mix.py FOLDER SEED CALLS`."""
import json
import random
import sys
import time

import diskcache

CALLS = int(sys.argv[3])

cache = diskcache.Cache(sys.argv[1])
random.seed(int(sys.argv[2]))
print("ready", flush=True)
sys.stdin.readline()

times = []
start = before = time.perf_counter()
for _ in range(CALLS):
    key = f"key-{random.randrange(100)}"
    choice = random.random()
    if choice < 0.9:
        value = cache.get(key, retry=True)
        assert value is None or value.startswith(key + " ")
    elif choice < 0.99:
        cache.set(key, (key + " ").ljust(random.randrange(500), "x"), expire=3600, retry=True)
    else:
        cache.delete(key, retry=True)
    now = time.perf_counter()
    times.append(now - before)
    before = now
cache.close()
mean = (time.perf_counter() - start) / CALLS
print(json.dumps({"mean": mean * 1e6, "p99": sorted(times)[int(CALLS * 0.99)] * 1e6}))
