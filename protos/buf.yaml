version: v2
lint:
  use:
    - STANDARD
  except:
    # Decode and DecodeStream carry the same messages on purpose.
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
    - RPC_RESPONSE_STANDARD_NAME
  # Its names and its package are the protocol's.
  ignore:
    - prunebp/v1/inference.proto
  ignore_only:
    DIRECTORY_SAME_PACKAGE:
      - prunebp/v1
breaking:
  use:
    - FILE
