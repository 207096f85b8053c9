#!/usr/bin/env bash
# Installs moto from conda-forge, once, and prints the folder to add to the PATH.
set -euo pipefail

moto=5.1.22
prefix="${XDG_CACHE_HOME:-$HOME/.cache}/bucketsum/moto-$moto"

# The link is made last, so that an interrupted installation is made again. In a folder of its own, and under another
# name, it hides none of the developer's programs.
if [[ ! -e "$prefix/link/moto-python" ]]; then
  rm -rf "$prefix"
  micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
    "moto==$moto" python=3.12 boto3==1.43.107 flask==3.1.3 flask-cors==6.0.2 \
    antlr-python-runtime==4.13.2 jsonpath-ng==1.8.0 ply==3.11 >&2
  mkdir "$prefix/link"
  ln -s ../bin/python "$prefix/link/moto-python"
fi
echo "$prefix/link"
