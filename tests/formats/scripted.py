"""A web server on loopback that fails as it is told to."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.script.pop(0) if self.server.script else self.server.content
        if answer == "stall":
            self.rfile.read()  # until the client hangs up
        elif answer == "hang up":
            self.close_connection = True
        elif isinstance(answer, int):
            self.send_error(answer)
        else:
            status, body, *headers = answer if isinstance(answer, tuple) else (200, answer)
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.send_header("Content-Length", max(len(body), len(self.server.content)))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def scripted_server(content):
    """Answers as its `script` says, and then with its `content`. It notes the paths in `asked`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.asked, server.script, server.content = [], [], content
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
