// Usage: node read.mjs har|lcov|cpuprofile FILE. Prints, as JSON, what the format's reader saw.
import { readFileSync } from "node:fs";
import process from "node:process";
import { promisify } from "node:util";

const [format, file] = process.argv.slice(2);
const json = () => JSON.parse(readFileSync(file, "utf8"));

const readers = {
  har: async () => (await import("har-validator")).har(json()),
  lcov: async () => promisify((await import("lcov-parse")).default)(file),
  // Chrome DevTools' own model of a profile.
  async cpuprofile() {
    const { CPUProfileDataModel } = await import("@paulirish/trace_engine/models/cpu_profile/CPUProfileDataModel.js");
    const times = {};
    for (const node of new CPUProfileDataModel(json()).nodes()) {
      const time = (times[node.functionName] ??= { self: 0, total: 0 });
      time.self += node.self;
      time.total += node.total;
    }
    return times;
  },
};

process.stdout.write(JSON.stringify(await readers[format]()));
