import kubernetes_validate
import pytest
import yaml

from prunebp.serve.client.health_check import health_of
from prunebp.serve.load.local_server import server_process


@pytest.fixture(scope="module")
def manifests(root):
    names = yaml.safe_load((root / "deploy/kustomization.yaml").read_text())["resources"]
    assert {*names, "kustomization.yaml"} == {path.name for path in (root / "deploy").iterdir()}
    documents = (yaml.safe_load((root / "deploy" / name).read_text()) for name in names)
    return {document["kind"]: document for document in documents}


@pytest.mark.parametrize("version", ["1.27", "1.37"])
def test_the_manifests_fit_the_schemas_and_a_misspelt_field_does_not(manifests, version):
    for document in manifests.values():
        kubernetes_validate.validate(document, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(
            manifests["Service"] | {"spec": {"clusterIp": "None"}}, version, strict=True
        )


def test_the_parts_name_one_another(manifests):
    deployment = manifests["Deployment"]
    labels = deployment["spec"]["template"]["metadata"]["labels"]
    assert manifests["Service"]["spec"]["selector"] == labels
    assert manifests["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"] == labels
    scaled = manifests["HorizontalPodAutoscaler"]["spec"]["scaleTargetRef"]
    assert scaled["name"] == deployment["metadata"]["name"]


def test_the_pods_arguments_start_a_server_that_passes_its_probes(manifests):
    pod = manifests["Deployment"]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    options = dict(argument.split("=") for argument in container["args"][1:])
    pause = int(container["lifecycle"]["preStop"]["exec"]["command"][1])
    assert pause > 30 + 30  # a DNS cache, and then gRPC's default wait between look-ups
    assert pause + int(options["--grace"]) < pod["terminationGracePeriodSeconds"]
    assert manifests["Service"]["spec"]["ports"][0]["port"] == int(options["--port"])

    local = {name: "0" if name.endswith("port") else value for name, value in options.items()}
    arguments = (f"{name}={value}" for name, value in (local | {"--host": "127.0.0.1"}).items())
    with server_process("rm-2-5-d1", *arguments) as server:
        for kind in "startupProbe", "readinessProbe", "livenessProbe":
            probe = container[kind]["grpc"]
            assert probe["port"] == int(options["--health-port"])
            status = health_of(server.facts["health_address"], probe.get("service", ""), None, 5)
            assert status == "SERVING"
