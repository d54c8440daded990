"""The API's messages and stubs, written from proto/ by deploy/scripts/python-stubs."""
