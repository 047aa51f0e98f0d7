"""How a RemoteSet reaches its oracle: finding replicas, and getting each request answered by one of them."""
