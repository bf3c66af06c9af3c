// Read the page's data. packing.py is the other half.

async function inflate(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const inflater = new DecompressionStream("deflate");
  const writer = inflater.writable.getWriter();
  writer.write(bytes);
  writer.close();
  return new Response(inflater.readable).arrayBuffer();
}

function fromSteps(bytes, { count, origin, step }) {
  const values = new Float64Array(count);
  let code = 0;
  for (let i = 0; i < count; i++) {
    let folded = 0;
    for (let at = i, shift = 0; at < bytes.length; at += count, shift += 8) folded |= bytes[at] << shift;
    code += (folded >>> 1) ^ -(folded & 1);
    values[i] = code ? (origin + code) * step : NaN;
  }
  return values;
}

/** Replace every packed item in a tree with what it holds. */
export async function unpack(node) {
  if (node === null || typeof node !== "object") return node;
  if (typeof node.packed === "string") {
    const buffer = await inflate(node.packed);
    if (node.form === "json") return JSON.parse(new TextDecoder().decode(buffer));
    if (node.form === "singles") return Float64Array.from(new Float32Array(buffer));
    return node.form === "doubles" ? new Float64Array(buffer) : fromSteps(new Uint8Array(buffer), node);
  }
  const branches = Object.keys(node).filter((key) => typeof node[key] === "object");
  const contents = await Promise.all(branches.map((key) => unpack(node[key])));
  for (const [k, key] of branches.entries()) node[key] = contents[k];
  return node;
}
