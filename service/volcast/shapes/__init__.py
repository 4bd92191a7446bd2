"""The fields of requests and answers, shared by the API, the client and `volcast.fit`."""
