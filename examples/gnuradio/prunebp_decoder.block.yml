id: prunebp_decoder
label: prunebp Decoder
category: '[prunebp]'
flags: [python]

parameters:
-   id: library
    label: Library
    dtype: file_open
-   id: positive_means
    label: Positive Means
    dtype: enum
    default: '1'
    options: ['1', '0']
    option_labels: [1 (GNU Radio), 0 (textbook LLRs)]
-   id: sync_tag
    label: Sync Tag
    dtype: string
    default: ''
-   id: skip
    label: Skip After Tag
    dtype: int
    default: '0'
    hide: ${ 'none' if sync_tag else 'all' }
-   id: frames_per_tag
    label: Frames Per Tag
    dtype: int
    default: '1'
    hide: ${ 'none' if sync_tag else 'all' }
-   id: min_confidence
    label: Least Confidence
    dtype: raw
    default: None
-   id: osd
    label: OSD Order
    dtype: raw
    default: None
    options: [None, '0', '1', '2', '3', '4']
    option_labels: [The decoder's own, 'Off', '1', '2', '3', '4']
-   id: pack_pdus
    label: PDU Contents
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [One bit a byte, Eight bits a byte]

inputs:
-   domain: stream
    dtype: float

outputs:
-   domain: stream
    dtype: byte
-   domain: message
    id: pdus
    optional: true

asserts:
- ${ library != '' }
- ${ not sync_tag or skip >= 0 }
- ${ not sync_tag or frames_per_tag >= 1 }
- ${ min_confidence is None or 0 <= min_confidence <= 1 }
- ${ osd in (None, 0, 1, 2, 3, 4) }

templates:
    imports: import prunebp_decoder
    make: |-
        prunebp_decoder.Decoder(
            ${library},
            positive_means=${positive_means},
        % if context.get('sync_tag')():
            sync_tag=${sync_tag},
            skip=${skip},
            frames_per_tag=${frames_per_tag},
        % endif
            min_confidence=${min_confidence},
            osd=${osd},
            pack_pdus=${pack_pdus})
    callbacks:
    - set_min_confidence(${min_confidence})
    - set_osd(${osd})

documentation: |-
    Decodes frames of soft bits with a library that `prunebp export DECODER --library` wrote.

    Library: the shared library's file. It holds the code and the decoder.
    Positive Means: the bit that a positive soft bit stands for.
    Sync Tag: the key of the stream tag that marks a frame. If it is empty, the frames follow one another from the first soft bit.
    Skip After Tag: the soft bits from the tagged one to the first of the frame.
    Frames Per Tag: how many frames follow each tag, back to back.
    Least Confidence: a frame below it, from 0 to 1, is not valid. None is the decoder's own.
    OSD Order: the depth of the search that follows belief propagation.

    The output has the message of every frame, valid or not, one bit a byte. Its first bit has the tags valid, confidence, frame_start and packet_len.
    The port pdus has the valid messages only.

file_format: 1
