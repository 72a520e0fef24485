# From the root of a clone: docker build --file deploy/Dockerfile --tag plexus .
# The image serves /site/local.yaml: mount a folder there, or copy one in from an image built on this.

FROM node:24-slim AS build
WORKDIR /opt/plexus
COPY package.json package-lock.json tsconfig.json ./
COPY scripts scripts
COPY src src
COPY handlers handlers
COPY translators translators
COPY conf conf
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
COPY --from=build /opt/plexus/package.json /opt/plexus/
COPY --from=build /opt/plexus/node_modules /opt/plexus/node_modules
COPY --from=build /opt/plexus/dist /opt/plexus/dist
COPY LICENSE /opt/plexus/
RUN ln -s /opt/plexus/dist/src/cli/main.js /usr/local/bin/plexus

# `tls: auto` keeps its account and certificates in /var/lib/plexus/acme. Give the volume a name, so that it is kept.
RUN install -d -o 1000 -g 1000 -m 700 /var/lib/plexus
ENV XDG_STATE_HOME=/var/lib
VOLUME /var/lib/plexus

# The image's user `node`, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
WORKDIR /site
EXPOSE 8080
# Plexus drains on SIGTERM as process 1. If scripts leave children behind, add `docker run --init` to reap them.
ENTRYPOINT ["plexus"]
CMD ["--config", "/site/local.yaml", "--address", "0.0.0.0"]
