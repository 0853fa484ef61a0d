name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      # The container has no micromamba, so .ci/run gets its second Node from here.
      - uses: actions/setup-node@v4
        with:
          node-version: 26

      # The interop tests make a network namespace, which Ubuntu's and Docker's defaults both forbid.
      - name: Allow user namespaces
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0

      # .ci/run installs Debian's packages. It runs as a user with sudo, as it does for a developer.
      - name: Run .ci/run on Debian
        run: |
          docker run --rm --init --shm-size 1g \
            --security-opt seccomp=unconfined --security-opt apparmor=unconfined \
            --volume "$(realpath "$(dirname "$(command -v node)")/.."):/opt/current-node:ro" \
            --volume "$PWD:/checkout:ro" node:20-bookworm bash -ec '
              apt-get update -qq
              apt-get install -y -qq sudo
              echo "node ALL=(ALL) NOPASSWD: ALL" > /etc/sudoers.d/node
              cp -R /checkout /home/node/presenced
              chown -R node: /home/node/presenced
              cd /home/node/presenced
              sudo -H -u node env CURRENT_NODE=/opt/current-node .ci/run'
