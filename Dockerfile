# The binary is built outside: make dist TARGETS=linux-amd64 && docker build -t elfstore .

# With no shell, this is the way to an empty directory that a new volume takes its owner from.
FROM scratch AS empty
ARG IMAGE=elfstore
LABEL stage-of=${IMAGE}
WORKDIR /data

FROM scratch
ARG TARGET=linux-amd64
COPY --from=empty --chown=65532:65532 /data /data
COPY LICENSE /
COPY dist/elfctl-${TARGET} /bin/elfctl
USER 65532:65532
ENV PATH=/bin ELF_DIR=/data ELF_LISTEN=0.0.0.0:7400
EXPOSE 7400
ENTRYPOINT ["elfctl"]
