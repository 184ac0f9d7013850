"""The peers' own environments, made on first use under build/."""

import subprocess
import sys
from functools import cache

from benchmarks.processes import ROOT

BUILD = ROOT / "build"
FOCUS_CPT = "focus-cpt==0.1.11"


@cache
def interpreter() -> str:
    python = BUILD / "peers/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", BUILD / "peers"], check=True)
    install = [python, "-m", "pip", "install", "--quiet"]
    subprocess.run([*install, "-r", ROOT / "benchmarks/peers.txt"], check=True)
    # It needs a C++ compiler and Qhull's headers. Without them, changepoint-online stands in.
    subprocess.run([*install, FOCUS_CPT], capture_output=True)
    return str(python)


@cache
def kafka_streams() -> list[str]:
    source, classes = ROOT / "benchmarks/contenders/kafka_streams", BUILD / "kafka-streams"
    classes.mkdir(parents=True, exist_ok=True)
    goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:build-classpath"
    resolve = ["mvn", "-q", "-B", "-f", source / "pom.xml", f"-Dmdep.outputFile={classes}/jars"]
    subprocess.run([*resolve, goal], check=True, stdout=subprocess.DEVNULL)
    jars = (classes / "jars").read_text()
    subprocess.run(["javac", "-cp", jars, "-d", classes, source / "Cusum.java"], check=True)
    return ["java", "-XX:+UseParallelGC", "-Xms1g", "-Xmx2g", "-cp", f"{classes}:{jars}", "Cusum"]
