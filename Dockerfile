# Any image with Node 24 and npm will do, if it is based on Debian or already holds tc.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS dependencies
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY . .
# Packing builds, and gives the image the same files as the npm package.
RUN npm pack --loglevel=warn && tar -xzf causeway-*.tgz && chmod +x package/dist/cli/main.js

FROM ${BASE_IMAGE}
# tc shapes the links between regions when a group asks for latency.
RUN if [ ! -x /sbin/tc ]; then \
      apt-get update && apt-get install -y --no-install-recommends iproute2 && \
      rm -rf /var/lib/apt/lists/*; \
    fi && \
    ln -s /app/dist/cli/main.js /usr/local/bin/causeway
WORKDIR /app
ENV NODE_ENV=production
COPY --from=dependencies /app/node_modules node_modules
COPY --from=build /source/package .
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
ENTRYPOINT ["causeway"]
