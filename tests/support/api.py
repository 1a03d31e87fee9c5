"""Talk to a Prefect server as its own client does."""

import time

import httpx


class AskAgainIfBusy(httpx.HTTPTransport):
    """The server answers 503 while SQLite is locked. Prefect's own client asks again too."""

    def handle_request(self, request):
        for _ in range(20):
            if (response := super().handle_request(request)).status_code != 503:
                return response
            response.close()
            time.sleep(0.5)
        return super().handle_request(request)
