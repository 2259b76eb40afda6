import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import forge from "node-forge";
import { filesUnder } from "./files.js";

/** As it is, in hex, as a Buffer prints, and in base64 at each of its three alignments. */
function spellingsOf(secret) {
  const bytes = Buffer.from(secret);
  const aligned = [0, 1, 2].map((skipped) => bytes.subarray(skipped, bytes.length - ((bytes.length - skipped) % 3)));
  const encoded = aligned.flatMap((part) => [part.toString("base64"), part.toString("base64url")]);
  return [secret, bytes.toString("hex"), bytes.join(), ...encoded];
}

/** The places that hold one of the secrets: members of `shown`, and files below `folder` by their names or bytes. */
export function leaksOf(secrets, shown, folder) {
  const whole = { depth: null, maxStringLength: null, maxArrayLength: null, breakLength: Infinity };
  const places = [
    ...Object.entries(shown).map(([name, value]) => [name, inspect(value, whole)]),
    ...filesUnder(folder).map((file) => [file, file + readFileSync(file, "latin1")]),
  ];
  const spellings = secrets.flatMap(spellingsOf);
  return places.filter(([, text]) => spellings.some((spelling) => text.includes(spelling))).map(([name]) => name);
}

/** The lines of a PEM file that are long enough not to turn up by chance. */
export const linesOfPem = (pem) => pem.split("\n").filter((line) => line.length === 64);

/** A new key, and its own certificate for 127.0.0.1. */
export function throwawayCertificate() {
  const pem = { type: "pkcs1", format: "pem" };
  const pair = generateKeyPairSync("rsa", { modulusLength: 2048, publicKeyEncoding: pem, privateKeyEncoding: pem });
  const certificate = forge.pki.createCertificate();
  certificate.publicKey = forge.pki.publicKeyFromPem(pair.publicKey);
  certificate.serialNumber = "01";
  certificate.validity = { notBefore: new Date(Date.now() - 60_000), notAfter: new Date(Date.now() + 3_600_000) };
  certificate.setSubject([{ name: "commonName", value: "test" }]);
  certificate.setIssuer([{ name: "commonName", value: "test" }]);
  certificate.setExtensions([{ name: "subjectAltName", altNames: [{ type: 7, ip: "127.0.0.1" }] }]);
  certificate.sign(forge.pki.privateKeyFromPem(pair.privateKey), forge.md.sha256.create());
  return { key: pair.privateKey, cert: forge.pki.certificateToPem(certificate) };
}
