# One entry for each replica: the address of its --http.
- targets: ["127.0.0.1:8080"]
