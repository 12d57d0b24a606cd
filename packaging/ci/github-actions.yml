# A workflow for a firmware project. It takes flashck's source to be in tools/flashck.
name: firmware
on: [push, pull_request]
jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: true
      - uses: actions/setup-go@v5
        with:
          go-version-file: tools/flashck/go.mod
      - run: make -C tools/flashck
      - run: make firmware
      - name: Check the image
        run: tools/flashck/bin/flashck --strict --expect rootfs=erofs --junit reports/flashck.xml --html reports/flashck.html out/*.ubi
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: flashck
          path: reports
