# One image for the scheduler, the workers and the job. From the top of the repository:
#
#     docker build -f deploy/docker/Dockerfile -t dfts .
FROM python:3.11-slim

WORKDIR /opt/dfts
COPY pyproject.toml constraints.txt README.md deploy/make-certificate.sh ./
COPY dfts dfts
RUN python -m pip install --no-cache-dir --constraint constraints.txt ".[s3]"

# Any user may run the image, so that results belong to whoever owns the data.
RUN mkdir -m 1777 /keys /data
ENV HOME=/tmp
USER 1000:1000
WORKDIR /data
CMD ["dfts", "--help"]
