"""A bucket on an S3 server that runs on loopback."""

import uuid
from pathlib import Path

from tests.storage.inputs.helpers import build

SECRET = "hunter2secret"


class Bucket:
    """Written to behind fsspec's back, as by another process."""

    def __init__(self, endpoint):
        import boto3

        self.name = uuid.uuid4().hex
        self.url = f"s3://{self.name}"
        self.options = {"key": "me", "secret": SECRET, "endpoint_url": endpoint}
        self.client = boto3.client(
            "s3",
            "us-east-1",
            endpoint_url=endpoint,
            aws_access_key_id="me",
            aws_secret_access_key="x",
        )
        self.client.create_bucket(Bucket=self.name)

    def put(self, files):
        for key, content in files.items():
            self.client.put_object(Bucket=self.name, Key=key, Body=content)

    def upload(self, folder):
        self.put({str(p): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()})

    def names(self):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=self.name)
        return {item["Key"] for page in pages for item in page.get("Contents", ())}

    def build(self, path, **options):
        return build(f"{self.url}/{path}", storage_options=self.options, **options)
