"""A checkpoint, as a test can read and change it."""

import io
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass
class Start:
    head: bytes  # The loss, the iterations, whether it has begun, why it stopped, and a stride.
    history: list
    weights: list
    memory: list


class Checkpoint:
    """A file of format 1, read and written apart from dagnet."""

    def __init__(self, folder):
        self.path = Path(folder, "checkpoint.bin")
        body = self.path.read_bytes()[:-8]
        stream = io.BytesIO(body)

        def word():
            return int.from_bytes(stream.read(8), "little")

        def numbers():
            return np.frombuffer(stream.read(8 * word()), "<f8").tolist()

        self.head = stream.readline() + stream.read(16)  # The title and two fingerprints.
        self.cuts_made, self.searches = {}, {}
        while stream.tell() < len(body):
            activity = stream.read(word()).decode()
            self.cuts_made[activity] = word()
            self.searches[activity] = [
                Start(stream.read(40), numbers(), numbers(), numbers()) for _ in range(word())
            ]

    def save(self):
        body = self.head
        for activity, starts in self.searches.items():
            body += struct.pack("<Q", len(activity)) + activity.encode()
            body += struct.pack("<QQ", self.cuts_made[activity], len(starts))
            for start in starts:
                body += start.head
                for numbers in (start.history, start.weights, start.memory):
                    body += struct.pack(f"<Q{len(numbers)}d", len(numbers), *numbers)
        checksum = 0xCBF29CE484222325  # FNV-1a
        for byte in body:
            checksum = (checksum ^ byte) * 0x100000001B3 % 2**64
        self.path.write_bytes(body + struct.pack("<Q", checksum))
