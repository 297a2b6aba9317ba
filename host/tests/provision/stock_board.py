"""A board with a stock interpreter, behind pseudo-terminals, for the real mpremote to talk to.

Its raw REPL speaks as MicroPython's pyexec.c does, and runs what it is sent on a file system in
memory. Once reset with an entry point, it runs firmware: the brain node's own, or else `Service`.
"""

import binascii
import builtins
import errno
import io
import json
import os
import select
import threading
import tty
from types import SimpleNamespace

from bdbci.bench.virtual_device import VirtualDevice
from bdbci_core.twins.link import deframe, frame
from bdbci_device.service import PACKET_BYTES, Service

MICROPYTHON = {
    "name": "micropython",
    "version": (1, 26, 0, ""),
    "_machine": "Raspberry Pi Pico with RP2040",
    "_mpy": 4870,
}
CIRCUITPYTHON = {
    "name": "circuitpython",
    "version": (10, 0, 3, ""),
    "_machine": "Raspberry Pi Pico with rp2040",
    "_mpy": 774,
}
_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_WINDOW_BYTES = 4096
_BLOCK_BYTES = 4096


class Disk:
    """As strict as FAT and littlefs together. `on_change` is called after every change."""

    def __init__(self):
        self.files, self.folders = {}, {"/"}
        self.readonly = False
        self.blocks = 352
        self.on_change = lambda: None

    def put(self, path, contents):
        self.files[path] = contents
        while (path := os.path.dirname(path)) != "/":
            self.folders.add(path)

    def stat(self, path):
        self._need(path in self.files or path in self.folders, errno.ENOENT)
        return (0x4000 if path in self.folders else 0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)

    def statvfs(self, _):
        used = sum(-(-len(contents) // _BLOCK_BYTES) for contents in self.files.values())
        return (_BLOCK_BYTES, _BLOCK_BYTES, self.blocks, self.blocks - used, 0, 0, 0, 0, 0, 255)

    def listdir(self, path):
        self._need(path in self.folders, errno.ENOENT)
        inside = (each for each in {*self.files, *self.folders} - {"/"})
        return sorted(os.path.basename(each) for each in inside if os.path.dirname(each) == path)

    def mkdir(self, path):
        self._can_make(path)
        self._change(self.folders.add, path)

    def rmdir(self, path):
        self._need(not self.listdir(path), errno.EACCES)
        self._change(self.folders.remove, path)

    def remove(self, path):
        self._need(path in self.files, errno.ENOENT)
        self._change(self.files.pop, path)

    def rename(self, path, new_path):
        self._can_make(new_path)
        self._change(lambda: self.files.update({new_path: self.files.pop(path)}))

    def open(self, path, mode):
        if mode == "rb":
            self._need(path in self.files, errno.ENOENT)
            return io.BytesIO(self.files[path])
        self._need(os.path.dirname(path) in self.folders, errno.ENOENT)
        self._change(self.files.update, {path: b""})
        return SimpleNamespace(write=lambda data: self.append(path, data), close=lambda: None)

    def append(self, path, data):
        self._change(self.files.update, {path: self.files[path] + data})

    def _can_make(self, path):
        self._need(os.path.dirname(path) in self.folders, errno.ENOENT)
        self._need(path not in self.files and path not in self.folders, errno.EEXIST)

    def _change(self, act, *arguments):
        self._need(not self.readonly, errno.EROFS)
        act(*arguments)
        self.on_change()

    def _need(self, holds, number):
        if not holds:
            raise OSError(number, errno.errorcode[number])


class SmallNode:
    """A bridge or an exoskeleton node, with a radio and chips that are always sound."""

    device_id = bytes(8)

    def __init__(self, name, board):
        self.name, self._board, self._unread = name, board, b""
        radio = SimpleNamespace(set_key=lambda _: None, self_test=lambda: ("CC1101", True, ""))
        memory = SimpleNamespace(read=lambda: board.key, write=lambda r: setattr(board, "key", r))
        self.service = Service(self, radio, memory)

    def engaged(self):
        return self._board.engaged

    def self_test(self):
        return list(self._board.parts)

    def exchange(self, data):
        whole, end, self._unread = (self._unread + data).rpartition(b"\0")
        replies = (self.service.answer(each or b"") for each in deframe(whole + end, PACKET_BYTES))
        sent = b"".join(frame(reply) for reply in replies if reply)
        if self.service.leaving:
            self._board.firmware = None
        return sent


class BrainNode:
    def __init__(self, name, board):
        self.device = VirtualDevice("cpython", board.bench)
        board.bench = self.device.bench
        layer = self.device.processor.node.board
        layer.name, layer.leave = name, lambda: setattr(board, "firmware", None)

    def exchange(self, data):
        self.device.write(data)
        self.device.run_for(0.1)
        return self.device.read(0)


class StockBoard:
    def __init__(self, implementation, stamp):
        """`stamp` stands for the module bdbci_build, which all firmware in this process shares."""
        self.implementation = SimpleNamespace(**implementation)
        self.is_circuit = implementation["name"] == "circuitpython"
        self.disk, self._stamp = Disk(), stamp
        self.key, self.engaged, self.parts = b"", False, []
        self.bench = self.firmware = None
        self.is_ejected = False
        self.resets = 0
        self._ptys = [os.openpty() for _ in range(1 + self.is_circuit)]
        for _, theirs in self._ptys:
            tty.setraw(theirs)
        self.repl_port, self.port = (os.ttyname(self._ptys[i][1]) for i in (0, -1))
        if self.is_circuit:
            self.disk.put("/code.py", b'print("Hello World!")\n')
            self.disk.folders.add("/lib")
        self.boot()
        self._is_on = True
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def usb_ports(self):
        vid, pid = (0x239A, 0x80F4) if self.is_circuit else (0x2E8A, 0x0005)
        names = [self.repl_port, self.port] if self._has_data_port else [self.repl_port]
        return [
            SimpleNamespace(
                device=name, vid=vid, pid=pid, serial_number="E66", location=f"1-{id(self)}:1.{i}"
            )
            for i, name in enumerate(names)
        ]

    def unplug(self):
        self._is_on = False

    def close(self):
        self.unplug()
        self._thread.join()

    def would_start(self):
        entry = self.disk.files.get("/code.py" if self.is_circuit else "/main.py", b"")
        return b"import bdbci_" in entry

    def boot(self):
        files = self.disk.files
        self._has_data_port = b"import bdbci_" in files.get("/boot.py", b"")
        self.disk.readonly = self.is_circuit and not self._has_data_port
        self._mode, self._code, self._scope, self.firmware = "friendly", b"", None, None
        if self.would_start():
            exec(files["/lib/bdbci_build.py"], vars(self._stamp))
            name = json.loads(files["/bdbci.json"])["board"]
            self.firmware = (BrainNode if name == "pico" else SmallNode)(name, self)

    def _serve(self):
        console, cable = self._ptys[0][0], self._ptys[-1][0]
        while self._is_on:
            for end in select.select({console, cable}, [], [], 0.02)[0]:
                data = os.read(end, 4096)
                if self.firmware and end == cable:
                    os.write(end, self.firmware.exchange(data))
                elif end == console:
                    assert not self.firmware, "a running node was interrupted through its console"
                    os.write(end, b"".join(self._take(bytes([byte])) for byte in data))
        for pty in self._ptys:
            os.close(pty[0])
            os.close(pty[1])

    def _take(self, byte):
        if self._mode == "paste":
            if byte == b"\x04":
                self._mode = "raw"
                return b"\x04" + self._run()
            self._code += byte
            return b"\x01" * (len(self._code) % _WINDOW_BYTES == 0)
        if byte == b"\x01":
            pasting, self._code = self._code == b"\x05A", b""
            self._mode = "paste" if pasting else "raw"
            return b"R\x01" + _WINDOW_BYTES.to_bytes(2, "little") if pasting else _BANNER
        if byte == b"\x02":
            self._mode = "friendly"
            return b"\r\n>>> "
        if self._mode == "friendly":
            return byte  # its echo
        self._code = b"" if byte == b"\x03" else self._code + byte
        return b""

    def _run(self):
        code, self._code, said = self._code, b"", b""
        self._printed, resets = io.StringIO(newline="\r\n"), self.resets
        self._scope = self._scope or {"__builtins__": self._builtins()}
        try:
            exec(code, self._scope)
        except Exception as error:
            said = f"Traceback (most recent call last):\r\n{type(error).__name__}: {error}\r\n"
            said = said.encode()
        if self.resets != resets:
            self.boot()
            return b""
        return self._printed.getvalue().encode() + b"\x04" + said + b"\x04>"

    def _builtins(self):
        disk = self.disk
        calls = ("stat", "statvfs", "listdir", "mkdir", "rmdir", "remove", "rename")
        modules = {
            "binascii": {"crc32": binascii.crc32},
            "microcontroller" if self.is_circuit else "machine": {"reset": self._reset},
            "os": {name: getattr(disk, name) for name in calls}
            | {"sync": int, "uname": lambda: SimpleNamespace(machine=self.implementation._machine)},
            "sys": {"implementation": self.implementation},
            "time": {"sleep": float},
        }
        if self.is_circuit:
            modules["storage"] = {"getmount": lambda _: disk, "remount": self._remount}
            if self.implementation.version[0] >= 10:
                unlock = lambda: setattr(disk, "readonly", False)  # noqa: E731
                modules["storage"]["unsafe_disable_usb_drive"] = unlock
        return vars(builtins) | {
            "__import__": lambda name, *_: SimpleNamespace(**modules[name]),
            "open": disk.open,
            "print": lambda *values: print(*values, file=self._printed),
        }

    def _remount(self, _, readonly):
        if not (self.is_ejected or self._has_data_port):
            raise RuntimeError("Cannot remount path when visible via USB.")
        self.disk.readonly = readonly

    def _reset(self):
        self.resets += 1
