"""Links as ZeroMQ makes them, over a wire that drops, repeats, delays and reorders frames."""

from collections import defaultdict

RECONNECT_SECONDS = 1.0
QUEUE = 16


class Socket:
    """A follower's end. It keeps its link's name, and connects again by itself."""

    def __init__(self, link, follower):
        self.link, self.follower = link, follower
        self.open, self.connected, self.queued = True, False, []


class Network:
    def __init__(self, world):
        self._world, self.leader = world, None
        self.sockets = {}
        self.era = 0  # a restore takes a person so long that no frame outlives it
        self._routes = set()  # the links that the leader's socket takes to be up
        self._cut_until = defaultdict(float)
        self._latest = defaultdict(float)

    def open(self, follower):
        socket = Socket(b"link %d" % len(self.sockets), follower)
        self.sockets[socket.link] = socket
        self._world.after(self._latency(), self._connect, socket)
        return socket

    def close(self, socket, noticed=True):
        socket.open = False
        if noticed and not self._cut(socket, "up"):
            self._world.after(self._latency(), self._routes.discard, socket.link)

    def leader_stopped(self, noticed):
        """After a power cut nobody hangs up, and followers have only the silence to go by."""
        routes, self._routes = self._routes, set()
        for link in sorted(routes):
            if noticed and not self._cut(self.sockets[link], "down"):
                self._hang_up(self.sockets[link])

    def to_leader(self, socket, frame):
        if socket.link in self._routes:
            arguments = (socket.follower.name, socket.link, frame)
            self._carry(socket, "up", self.leader, self.leader.receive, *arguments)
        elif not socket.connected and len(socket.queued) < QUEUE:
            socket.queued.append(frame)

    def to_follower(self, link, frame):
        if link not in self._routes:
            return False
        socket = self.sockets[link]
        if socket.open:
            self._carry(socket, "down", socket.follower, self._arrive, self.era, socket, frame)
        return True

    def _arrive(self, era, socket, frame):
        if era == self.era:
            socket.follower.receive(socket, frame)

    def shake(self, socket):
        """Once a second for each follower. A partition may cut one direction alone."""
        world, name = self._world, socket.follower.name
        if world.strikes("partition", name):
            until = world.now + world.duration()
            for way in world.random.choice((["up"], ["down"], ["up", "down"])):
                self._cut_until[name, way] = until
        if socket.connected and world.strikes("hang-up", name):
            self._routes.discard(socket.link)
            self._hang_up(socket)

    def _hang_up(self, socket):
        socket.connected = False
        self._world.after(RECONNECT_SECONDS, self._connect, socket)

    def _connect(self, socket):
        if not socket.open:
            return
        if not self.leader.listening or self._cut(socket, "up") or self._cut(socket, "down"):
            self._world.after(RECONNECT_SECONDS, self._connect, socket)
            return
        self._routes.add(socket.link)
        socket.connected, queued, socket.queued = True, socket.queued, []
        for frame in queued:
            self.to_leader(socket, frame)
        socket.follower.later(0, socket.follower.connected)

    def _carry(self, socket, way, receiver, *delivery):
        world, name = self._world, socket.follower.name
        if self._cut(socket, way) or world.strikes("drop", name):
            return
        for _ in range(1 + world.strikes("repeat", name)):
            seconds = world.duration() if world.strikes("delay", name) else self._latency()
            if world.now + seconds < self._latest[socket.link, way]:
                world.seen["reordering"] += 1
            else:
                self._latest[socket.link, way] = world.now + seconds
            receiver.later(seconds, *delivery)

    def _cut(self, socket, way):
        return self._world.now < self._cut_until[socket.follower.name, way]

    def _latency(self):
        return 0.01 + 0.2 * self._world.random.random()
