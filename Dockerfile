ARG NODE_VERSION=24

FROM node:${NODE_VERSION}-bookworm-slim AS build
WORKDIR /build
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/build.js scripts/
COPY src src/
RUN node scripts/build.js && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:${NODE_VERSION}-bookworm-slim
# The program and its config belong to root. hartap writes only to /var/lib/hartap and /tmp.
COPY --from=build /build/node_modules /opt/hartap/node_modules/
COPY --from=build /build/package.json /opt/hartap/
COPY --from=build /build/dist /opt/hartap/dist/
COPY deploy/container/hartap.yaml /etc/hartap/
RUN ln -s /opt/hartap/dist/cli/hartap.js /usr/local/bin/hartap \
  && mkdir -p /var/lib/hartap \
  && chown 1000:1000 /var/lib/hartap
ENV NODE_ENV=production STATE_DIRECTORY=/var/lib/hartap RUNTIME_DIRECTORY=/tmp/hartap
WORKDIR /etc/hartap
# The base image's user "node". Kubernetes can check runAsNonRoot only against a number.
USER 1000:1000
VOLUME /var/lib/hartap
EXPOSE 8443
HEALTHCHECK CMD ["hartap", "status"]
# No shell and no npm in between: node is process 1, and gets the signals.
ENTRYPOINT ["node", "/opt/hartap/dist/cli/hartap.js"]
CMD ["run"]
