"""An emulator behind VXI-11 or HiSLIP on a loopback port, with as much of each protocol as pyvisa-py uses."""

import contextlib
import socketserver
import struct
import threading

HOST = "127.0.0.1"


class Instrument:
    """The message exchange in front of an emulator.

    Attributes
    ----------
    ends_blocks_with_lf
        If false, END alone ends a binary block.
    waiting
        While true, the parser takes no command, as after *WAI on a sweep that never ends. A device clear frees it.
    reads
        How many VXI-11 reads were made.
    """

    def __init__(self, wire):
        self._wire = wire
        self.ends_blocks_with_lf = True
        self.waiting = False
        self.reads = 0
        self.output = b""

    def write(self, data):
        self.output = b"" if self.waiting else b"".join(self._wire.carry(data))
        if self.output.startswith(b"#") and not self.ends_blocks_with_lf:
            self.output = self.output[:-1]

    def clear(self):
        self.waiting = False
        self.output = b""
        self._wire.plug_in()


class _Handler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(ConnectionError, struct.error):  # the client has gone
            while True:
                self.exchange(self.server.instrument)

    def receive(self, layout):
        return struct.unpack(layout, self.rfile.read(struct.calcsize(layout)))


class Vxi11(_Handler):
    """The core channel: ONC RPC calls, each in one record."""

    address = "TCPIP0::{host},{port}::inst0::INSTR"
    CREATE_LINK, WRITE, READ, CLEAR = 10, 11, 12, 15
    LAST_FRAGMENT, TERMINATOR_SET, IO_TIMEOUT = 0x8000_0000, 0x80, 15
    COUNT_REACHED, TERMINATOR_FOUND, END = 1, 2, 4

    def exchange(self, instrument):
        (mark,) = self.receive(">I")
        call = self.rfile.read(mark - self.LAST_FRAGMENT)
        call_id, procedure = struct.unpack_from(">I16xI", call)
        arguments = call[40:]  # after the empty credentials
        result = struct.pack(">I", 0)
        if procedure == self.CREATE_LINK:
            result = struct.pack(">4I", 0, 1, 0, 2**20)
        elif procedure == self.WRITE:
            (size,) = struct.unpack_from(">I", arguments, 16)
            instrument.write(arguments[20 : 20 + size])
            result = struct.pack(">2I", 0, size)
        elif procedure == self.READ:
            result = self.read(instrument, *struct.unpack_from(">4xI8x2I", arguments))
        elif procedure == self.CLEAR:
            instrument.clear()
        reply = struct.pack(">2I16x", call_id, 1) + result
        self.wfile.write(struct.pack(">I", self.LAST_FRAGMENT + len(reply)) + reply)

    def read(self, instrument, count, flags, terminator):
        instrument.reads += 1
        if not instrument.output:
            return struct.pack(">3I", self.IO_TIMEOUT, 0, 0)
        data = instrument.output[:count]
        reason = self.COUNT_REACHED if len(data) == count else 0
        if flags & self.TERMINATOR_SET and terminator in data:
            data = data[: data.index(terminator) + 1]
            reason = self.TERMINATOR_FOUND
        instrument.output = instrument.output[len(data) :]
        if not instrument.output:
            reason |= self.END
        return struct.pack(">3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)


class HiSlip(_Handler):
    """Either of a session's two channels, in synchronised mode."""

    address = "TCPIP0::{host}::hislip0,{port}::INSTR"
    HEADER = ">2sBBIQ"
    INITIALIZE, DATA_END, MAXIMUM_SIZE, ASYNC_DEVICE_CLEAR, ASYNC_CLEAR_ACKNOWLEDGE = 0, 7, 15, 19, 23

    def exchange(self, instrument):
        _, kind, _, message_id, size = self.receive(self.HEADER)
        payload = self.rfile.read(size)
        if kind == self.DATA_END:
            instrument.write(payload)
            if instrument.output:
                self.send(kind, message_id, instrument.output)
        elif kind == self.ASYNC_DEVICE_CLEAR:
            instrument.clear()
            self.send(self.ASYNC_CLEAR_ACKNOWLEDGE)
        elif kind == self.INITIALIZE:
            self.send(kind + 1, 0x0100_0001)  # version 1.0, session 1
        else:  # each other request is answered by the next message type
            self.send(kind + 1, payload=payload if kind == self.MAXIMUM_SIZE else b"")

    def send(self, kind, parameter=0, payload=b""):
        self.wfile.write(struct.pack(self.HEADER, b"HS", kind, 0, parameter, len(payload)) + payload)


@contextlib.contextmanager
def speaking(protocol, wire):
    """Yields the VISA address and the Instrument."""
    with socketserver.ThreadingTCPServer((HOST, 0), protocol) as server:
        server.daemon_threads = True  # a link that a failed test leaves open must not hang the suite
        server.instrument = Instrument(wire)
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield protocol.address.format(host=HOST, port=server.server_address[1]), server.instrument
        finally:
            server.shutdown()
            thread.join()
