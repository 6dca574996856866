"""A board whose clock, radio and broker are tests/rigs/life.py, at the other end of two pipes.

One small object stands in for all the hardware, since the 32-bit build has no sockets or threads
and since it shares the heap that is being measured. A request is a zero byte, a letter and a
number. The letters stand for Poll, Unread, Read, Write, Time, NTP and Heap. Any other output is
the board's console.
"""

import gc
import os
import struct
import sys
import time


def tell(letter, number):
    sys.stdout.buffer.write(struct.pack(">BBI", 0, ord(letter), number))


def ask(letter, number=0):
    tell(letter, number)
    return struct.unpack(">I", sys.stdin.buffer.read(4))[0]


class Hardware:
    POLLIN, POLLOUT = 1, 4
    AF_INET = SOCK_STREAM = STA_IF = PM_NONE = PROTOCOL_TLS_CLIENT = CERT_REQUIRED = 0
    now_ms = unread = 0

    def __getattr__(self, name):
        if name in ("WDT_RESET", "chmod", "O_DIRECTORY"):
            raise AttributeError
        return getattr(os, name, None) or getattr(time, name, self.itself)

    def itself(self, *arguments, **options):
        return self

    def poll(self, timeout_ms=None):
        if timeout_ms is None:  # select.poll(), and not the poller's own
            return self
        while (order := ask("P", timeout_ms)) >> 30:
            exec(sys.stdin.buffer.read(order & 0xFFFF))
        self.now_ms, self.unread = order, ask("U")
        return [(self, self.POLLIN if self.unread else self.POLLOUT)]

    def read(self, size):
        size = min(size, self.unread)
        if not size:
            return None
        self.unread -= size
        tell("R", size)
        return sys.stdin.buffer.read(size)

    def write(self, data):
        tell("W", len(data))
        return sys.stdout.buffer.write(data)

    def time(self):
        return ask("T")

    def ticks_ms(self):
        return self.now_ms

    def status(self, name):
        return -60

    def ilistdir(self, path):
        """WASI numbers the types of entry in its own way."""
        for entry in os.ilistdir(path):
            yield entry[0], os.stat(path + "/" + entry[0])[0] & 0x4000

    def statvfs(self, path):
        return 4096, 4096, 500, 400, 400

    def urandom(self, size):
        return bytes(size)

    def getaddrinfo(self, host, *_):
        return host == "broker.test" and [("address",)]

    # mbedTLS keeps its context and its socket in Python's heap, at about these sizes.
    def SSLContext(self, protocol):
        self.context = bytearray(1900)
        return self

    def wrap_socket(self, *arguments, **options):
        self.session = bytearray(600)
        return self

    def start_new_thread(self, function, arguments):
        function(*arguments)

    def sleep_ms(self, duration_ms):
        if duration_ms >= 1000:  # only a board that has failed sleeps so long
            sys.exit()


class ntptime:
    @staticmethod
    def time():
        return ask("N")


def weigh():
    gc.collect()
    tell("H", gc.mem_alloc())


for _name in "_thread machine network os select socket time tls".split():  # noqa: SIM905
    sys.modules[_name] = Hardware() if _name == "_thread" else sys.modules["_thread"]
sys.modules["ntptime"] = ntptime
weigh()
