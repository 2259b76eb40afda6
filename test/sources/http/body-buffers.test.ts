import { expect, test, vi } from "vitest";
import { BodyBuffers } from "../../../src/sources/http/body-buffers.js";
import { heldAppends, openHttp } from "./http-client.js";

const bodyOf = (letter, lines) => `${letter.repeat(999)}\n`.repeat(lines);

test("a large body stays as it is until its sync, and a shorter one after it shows none of its bytes", async () => {
  const { held, append } = heldAppends();
  const http = await openHttp({}, { append });
  const textOf = (index) => `${held[index].frame.payload[1]}\n`;
  async function send(body) {
    const count = held.length + 1;
    const reply = http.post(body);
    await vi.waitFor(() => expect(held).toHaveLength(count), 10_000);
    return { reply };
  }

  const first = await send(bodyOf("a", 250));
  const second = await send(bodyOf("b", 240));
  expect([textOf(0), textOf(1)]).toEqual([bodyOf("a", 250), bodyOf("b", 240)]);
  held[0].resolve();
  expect((await first.reply).body).toEqual({ accepted: 250 });

  const third = await send(bodyOf("c", 140));
  expect([textOf(1), textOf(2)]).toEqual([bodyOf("b", 240), bodyOf("c", 140)]);
  for (const { resolve } of held) resolve();
  expect([(await second.reply).status, (await third.reply).status]).toEqual([200, 200]);
});

test("buffers serve again, and no more is lent than the limit", () => {
  const buffers = new BodyBuffers(2 ** 21);
  const [first, second, third] = [1, 2, 3].map(() => buffers.take(600_000));
  expect([first.length, second.length, third]).toEqual([2 ** 20, 2 ** 20, undefined]);
  buffers.giveBack(first);
  expect([100, NaN, 2 ** 23].map((size) => buffers.take(size))).toEqual([undefined, undefined, undefined]);
  expect(buffers.take(2 ** 20) === first).toBe(true);
});
