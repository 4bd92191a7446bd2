"""The one declaration of each request and answer, for the service, the client and the library."""
