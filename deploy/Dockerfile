# From the repository's root: docker build --file deploy/Dockerfile --tag fairseat .
FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY services services
RUN python -m venv /opt/fairseat \
    && /opt/fairseat/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11.14-slim-bookworm
COPY --from=build /opt/fairseat /opt/fairseat
ENV PATH=/opt/fairseat/bin:$PATH
ENV NUMBA_CACHE_DIR=/var/cache/fairseat
RUN groupadd --gid 10001 fairseat \
    && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /var/lib/fairseat fairseat \
    && install -d -o 10001 -g 10001 -m 700 /var/lib/fairseat /var/cache/fairseat
USER 10001:10001
WORKDIR /var/lib/fairseat
# Compile the kernels now, as the user who runs them. On another kind of CPU, numba compiles them again
# at the first start, so the cache stays writable.
RUN python -c "import fairseat.cli.preload"
EXPOSE 8000
ENTRYPOINT ["fairseat"]
CMD ["serve", "--host", "0.0.0.0"]
