FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o out/bitfield . && mkdir out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/out/bitfield /bin/
# A new volume takes its owner from this directory.
COPY --from=build --chown=65532:65532 /src/out/data /data
USER 65532:65532
ENV PATH=/bin \
    BITFIELD_ADDR=:8080 \
    BITFIELD_DATA_DIR=/data/store \
    BITFIELD_TOKEN_FILE=/data/token
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["bitfield", "health", "--url", "http://127.0.0.1:8080"]
ENTRYPOINT ["bitfield"]
CMD ["serve"]
