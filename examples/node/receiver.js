// Sends noisy frames to a prunebp server, and prints what comes back.
//
//     npm install && node receiver.js [HOST:PORT] [DECODER]
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const [address = "127.0.0.1:50051", decoder = "rm-2-5-d1"] = process.argv.slice(2);
const frames = 2000;
const deviation = 0.63; // Eb/N0 = 4 dB at rate 1/2

// The client is generated from the service's own definition.
const proto = fileURLToPath(new URL("../../protos/prunebp/v1/decoder.proto", import.meta.url));
const { DecoderService } = grpc.loadPackageDefinition(loader.loadSync(proto)).prunebp.v1;
const client = new DecoderService(address, grpc.credentials.createInsecure());
const call = (method, request) =>
  promisify(client[method]).call(client, request, { deadline: Date.now() + 10_000 });

const gaussian = () =>
  Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random());

try {
  const { n } = await call("getCode", { decoder });

  // The word of all zeros is a codeword of any code. Bit 0 is sent as +1, and a positive LLR means 0.
  const llrs = Buffer.alloc(4 * frames * n);
  for (let index = 0; index < frames * n; index++) {
    llrs.writeFloatLE((2 * (1 + deviation * gaussian())) / deviation ** 2, 4 * index);
  }
  const { codewords, valid } = await call("decode", { decoder, llrs, frameLength: n, osd: 2 });

  // Each frame is padded to whole bytes, with its first bit in the high bit.
  const bytes = Math.ceil(n / 8);
  const words = valid.map((_, frame) => codewords.subarray(frame * bytes, (frame + 1) * bytes));
  const errors = words.filter((word) => word.some(Boolean)).length;
  console.log(`${valid.filter(Boolean).length} of ${frames} frames valid, ${errors} block errors`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  client.close();
}
