version: 2.1

executors:
  docker-host:
    machine:
      image: ubuntu-2204:current

every-tag: &every-tag
  filters:
    tags:
      only: /.*/

jobs:
  check:
    docker:
      - image: python:3.15-trixie
    resource_class: large
    steps:
      - checkout
      - run:
          name: Lint and test
          command: bash .ci/run

  build:
    executor: docker-host
    steps:
      - checkout
      - run:
          name: Build the image
          no_output_timeout: 30m
          command: |
            docker build --tag boldwhen \
              --build-arg VERSION="$(cat version)" --build-arg REVISION="$CIRCLE_SHA1" .
            mkdir -p /tmp/workspace
            docker save --output /tmp/workspace/image.tar boldwhen
      - persist_to_workspace:
          root: /tmp/workspace
          paths: [image.tar]

  run:
    executor: docker-host
    steps:
      - attach_workspace:
          at: /tmp/workspace
      - run:
          name: Run both levels, read-only
          command: |
            docker load --input /tmp/workspace/image.tar
            mkdir ~/data ~/results
            run=(docker run --rm --read-only --network none --user "$(id -u):$(id -g)")
            "${run[@]}" -v ~/data:/data --entrypoint boldwhen-simulate boldwhen demo /data
            for level in participant group; do
              "${run[@]}" -v ~/data:/data:ro -v ~/results:/out boldwhen /data /out "$level"
            done
      - store_artifacts:
          path: ~/results/group.html

  publish:
    executor: docker-host
    steps:
      - attach_workspace:
          at: /tmp/workspace
      - run:
          name: Push the image under its version
          command: |
            docker load --input /tmp/workspace/image.tar
            version="$(docker run --rm --entrypoint cat boldwhen /version)"
            test "${CIRCLE_TAG#v}" = "$version"
            echo "$DOCKER_TOKEN" | docker login --username "$DOCKER_USER" --password-stdin
            for tag in "$version" latest; do
              docker tag boldwhen "bids/boldwhen:$tag"
              docker push "bids/boldwhen:$tag"
            done

workflows:
  check-build-publish:
    jobs:
      - check: *every-tag
      - build: *every-tag
      - run:
          <<: *every-tag
          requires: [build]
      - publish:
          context: dockerhub
          requires: [check, run]
          filters:
            tags:
              only: /^v?\d+\..*/
            branches:
              ignore: /.*/
