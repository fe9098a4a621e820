"""Print the bearings of a recording that was started with --feed ENDPOINT: python subscribe.py ENDPOINT"""

import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1])
socket.subscribe("")
while frame := socket.recv_json():
    print(frame["time_utc"], [round(source["bearing_deg"], 1) for source in frame["sources"]], flush=True)
