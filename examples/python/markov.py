"""Hints the pages that most often come next. It is the built-in markov, as a plugin:

    prefetchlab compare --exec "python3 examples/python/markov.py"
"""
import json
import sys
from collections import Counter, defaultdict

VISIT_GAP_NS = 30 * 60 * 10**9
moves = defaultdict(Counter)  # page -> the pages that came next
visits = {}  # client -> (its page, the time of its last request)


def reply(call, **fields):
    print(json.dumps({"id": call["id"], **fields}), flush=True)


for line in sys.stdin:
    call = json.loads(line)
    x = call.get("exchange")
    if call["call"] == "PrefetchInit":
        threshold = float(call["options"].get("threshold", 0.15))
        reply(call, options=["Threshold"], sweep={"option": "Threshold", "cautious": 1, "eager": 0.01})
    elif call["call"] == "GetHints":
        row = moves.get(x["url"], {})
        total = sum(row.values())
        likely = [url for url in row if row[url] / total >= threshold]
        reply(call, hints=sorted(likely, key=lambda url: (-row[url], url)))
    elif call["call"] == "UpdateStats" and x["access"]:  # which no prefetch, poll or download is
        page, last = visits.get(x["client"], (None, 0))
        if x["time_ns"] - last > VISIT_GAP_NS:
            page = None
        if page and not x["part"] and page != x["url"]:
            moves[page][x["url"]] += 1
        visits[x["client"]] = (page if x["part"] else x["url"], x["time_ns"])
