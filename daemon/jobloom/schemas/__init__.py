"""The formats of the messages, as JSON Schemas and as an AsyncAPI document."""
