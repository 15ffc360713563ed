ARG DEBIAN=13

FROM debian:${DEBIAN} AS build
COPY . /build/rockpool
WORKDIR /build/rockpool
RUN apt-get update && apt-get build-dep -y --no-install-recommends . && dpkg-buildpackage -b --no-sign

FROM debian:${DEBIAN}-slim
COPY --from=build /build/rockpool_*.deb /tmp/
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates /tmp/rockpool_*.deb \
    && rm -rf /var/lib/apt/lists/* /tmp/*.deb && install -d -o proxy -g proxy /var/cache/rockpool
COPY packaging/container.conf /etc/rockpool/rockpool.conf
USER proxy
VOLUME /var/cache/rockpool
EXPOSE 3128
CMD ["rockpool", "--foreground"]
