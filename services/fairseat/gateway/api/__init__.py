"""The routes under /v1, and the OpenAPI document that describes them."""
