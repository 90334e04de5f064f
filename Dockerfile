# The full image has the compiler that better-sqlite3 and ssh2 may need.
FROM node:22-bookworm AS build
WORKDIR /opt/trunkline
COPY package.json package-lock.json .npmrc ./
# "prepare" needs the sources. Without it, this slow layer outlasts a change to them.
RUN npm pkg delete scripts.prepare && npm ci --include=dev
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build && npm prune --omit=dev

FROM node:22-bookworm-slim
# The capability lets a user other than root listen on port 830.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends libcap2-bin \
  && rm -rf /var/lib/apt/lists/* \
  && setcap cap_net_bind_service=+ep /usr/local/bin/node \
  && install -d -o node -g node -m 700 /var/lib/trunkline /var/lib/trunkline-key \
  && ln -s /opt/trunkline/bin/trunkline /usr/local/bin/trunkline
WORKDIR /opt/trunkline
COPY --from=build /opt/trunkline/node_modules node_modules
COPY --from=build /opt/trunkline/dist dist
COPY package.json ./
COPY bin bin
COPY web web
COPY yang yang
COPY examples/lab examples/lab

USER node
ENV TRUNKLINE_DATA_DIR=/var/lib/trunkline TRUNKLINE_HTTP_PORT=8080
VOLUME /var/lib/trunkline
EXPOSE 830 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.TRUNKLINE_HTTP_PORT}/healthz`).then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["trunkline"]
CMD ["serve"]
