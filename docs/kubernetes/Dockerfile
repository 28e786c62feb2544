FROM node:24-bookworm AS build
WORKDIR /src
COPY package.json package-lock.json config.example.ini ./
COPY bin bin
COPY src src
RUN npm ci && npm run build:binary

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends lbzip2 libatomic1 && rm -rf /var/lib/apt/lists/* \
  && useradd --uid 1000 --create-home dcrawl && install -d -o dcrawl /data
COPY --from=build /src/dist/dcrawl /usr/local/bin/dcrawl
USER 1000
ENV DCRAWL_DIR=/data DCRAWL_LOG_FORMAT=json
ENTRYPOINT ["dcrawl"]
