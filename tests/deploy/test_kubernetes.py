"""The Kubernetes DaskJob fits the operator's schema, and its commands are valid."""

from importlib.metadata import files

import jsonschema
import typer
import yaml
from distributed.cli import dask_scheduler, dask_worker

from dfts.cli.app import app
from tests.faults.processes import ROOT

JOB = yaml.safe_load((ROOT / "deploy/kubernetes/daskjob.yaml").read_text())
CLUSTER = JOB["spec"]["cluster"]["spec"]
PODS = {"job": JOB["spec"]["job"], "scheduler": CLUSTER["scheduler"], "worker": CLUSTER["worker"]}


def strict(schema):
    """Return the schema as kubectl applies it.

    Unknown fields are refused, and a port is a number or a name.
    """
    if isinstance(schema, list):
        return [strict(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {key: strict(value) for key, value in schema.items()}
    if schema.get("x-kubernetes-int-or-string") is True:
        return {"type": ["integer", "string"]}
    if schema.get("type") == "object" and "properties" in schema:
        return {"additionalProperties": False} | schema
    return schema


def test_the_manifest_fits_the_schema():
    [file] = [each for each in files("dask-kubernetes") if each.match("crds/daskjob.yaml")]
    definition = yaml.load(file.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
    [version] = definition["versions"]
    assert JOB["apiVersion"] == f"{definition['group']}/{version['name']}"
    assert JOB["kind"] == definition["names"]["kind"]
    schema = version["schema"]["openAPIV3Schema"]["properties"]["spec"]
    jsonschema.Draft4Validator(strict(schema)).validate(JOB["spec"])


def parsed(pod, words, command):
    [container] = PODS[pod]["spec"]["containers"]
    assert container["args"][:2] == words
    return command.make_context(words[1], container["args"][2:]).params


def test_the_commands_exist_and_keep_to_tls():
    scheduler = parsed("scheduler", ["dask", "scheduler"], dask_scheduler.main)
    worker = parsed("worker", ["dask", "worker"], dask_worker.main)
    job = parsed("job", ["dfts", "run"], typer.main.get_command(app).commands["run"])
    assert scheduler["protocol"] == "tls"
    assert all(each["dashboard_address"].startswith("127.0.0.1:") for each in (scheduler, worker))
    assert job["scheduler"] == worker["scheduler"] == "$(DASK_SCHEDULER_ADDRESS)"

    name, service = JOB["metadata"]["name"], CLUSTER["scheduler"]["service"]
    [port] = service["ports"]
    assert (service["type"], port["port"]) == ("ClusterIP", int(scheduler["port"]))
    assert service["selector"]["dask.org/cluster-name"] == name
    for pod, content in PODS.items():
        [container] = content["spec"]["containers"]
        variables = {each["name"]: each["value"] for each in container["env"]}
        assert variables["DASK_CONFIG"] == "/keys/dask.yaml"
        if pod != "scheduler":
            assert variables["DASK_SCHEDULER_ADDRESS"] == f"tls://{name}-scheduler:{port['port']}"
        mounted = {mount["name"] for mount in container["volumeMounts"]}
        assert mounted == {volume["name"] for volume in content["spec"]["volumes"]}
