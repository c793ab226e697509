"""Who a bucket is opened as, and where it is. obstore and deltalake take the same options.

Given no credentials or no region, either library would ask a cloud's metadata service, which the user never named.
So both are settled here, before there is any client.
"""

import os
from typing import Any
from urllib.parse import unquote

from flows.errors import PvtError
from flows.urls import Address

# Each option, with the variables that give it: those of Azure's own tools first.
_AZURE_VARIABLES = {
    "account_name": ("AZURE_STORAGE_ACCOUNT", "AZURE_STORAGE_ACCOUNT_NAME"),
    "account_key": ("AZURE_STORAGE_KEY", "AZURE_STORAGE_ACCOUNT_KEY", "AZURE_STORAGE_ACCESS_KEY"),
    "sas_key": ("AZURE_STORAGE_SAS_TOKEN", "AZURE_STORAGE_SAS_KEY"),
    "endpoint": ("AZURE_STORAGE_ENDPOINT",),
    "client_id": ("AZURE_CLIENT_ID",),
    "client_secret": ("AZURE_CLIENT_SECRET",),
    "tenant_id": ("AZURE_TENANT_ID",),
    "msi_endpoint": ("AZURE_MSI_ENDPOINT",),
}
_IN_A_CONNECTION_STRING = {
    "AccountName": "account_name",
    "AccountKey": "account_key",
    "SharedAccessSignature": "sas_key",
    "BlobEndpoint": "endpoint",
}
# Each is a way in, the first that is complete serving. A managed identity may have a client_id too.
_WAYS_INTO_AZURE = (("account_key",), ("sas_key",), ("client_id", "client_secret", "tenant_id"), ("msi_endpoint",))


def s3_options(address: Address) -> dict[str, str]:
    """botocore finds the credentials, so profiles, SSO and assumed roles work as for AWS's own tools."""
    import botocore.session

    session = botocore.session.get_session()
    if os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() != "false":
        session.get_component("credential_provider").remove("iam-role")
    if address.user and address.password:
        session.set_credentials(unquote(address.user), unquote(address.password))
    if (credentials := session.get_credentials()) is None:
        raise PvtError(
            "there are no AWS credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; "
            "for the role of an EC2 instance, set AWS_EC2_METADATA_DISABLED=false."
        )
    if not (region := os.environ.get("AWS_REGION") or session.get_config_variable("region")):
        raise PvtError("there is no AWS region. Set AWS_REGION to the bucket's, or to us-east-1 for a store with none.")
    keys = credentials.get_frozen_credentials()
    named = (*map(os.environ.get, ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")), _endpoint_of_profile(session))
    options = {"access_key_id": keys.access_key, "secret_access_key": keys.secret_key, "session_token": keys.token}
    options |= {"region": region, "endpoint": next(filter(None, named), None)}
    return {name: value for name, value in options.items() if value}


def _endpoint_of_profile(session: Any) -> str | None:
    profile = session.get_scoped_config()
    services = session.full_config.get("services", {}).get(profile.get("services"), {})
    endpoint: str | None = services.get("s3", {}).get("endpoint_url") or profile.get("endpoint_url")
    return endpoint


def azure_options() -> dict[str, str]:
    pairs = dict(
        part.strip().partition("=")[::2] for part in os.environ.get("AZURE_STORAGE_CONNECTION_STRING", "").split(";")
    )
    given = {option: pairs[key] for key, option in _IN_A_CONNECTION_STRING.items() if pairs.get(key)}
    if "account_name" in given and pairs.get("EndpointSuffix"):
        given.setdefault("endpoint", f"https://{given['account_name']}.blob.{pairs['EndpointSuffix']}")
    for option, variables in _AZURE_VARIABLES.items():
        if value := next(filter(None, map(os.environ.get, variables)), None):
            given.setdefault(option, value)
    way_in = next((way for way in _WAYS_INTO_AZURE if given.keys() >= set(way)), None)
    if way_in is None or "account_name" not in given:
        raise PvtError(
            "there are no Azure credentials. Set AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT with "
            "AZURE_STORAGE_KEY or AZURE_STORAGE_SAS_TOKEN."
        )
    wanted = ("account_name", "endpoint", *way_in, *["client_id"] * ("msi_endpoint" in way_in))
    return {option: given[option] for option in wanted if option in given}
