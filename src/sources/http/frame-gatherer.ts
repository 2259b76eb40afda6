import { sizeOf } from "../../common/bytes.js";
import { joinLineFrames } from "../line-frames.js";
import type { Frame, ReceiverContext } from "../source.js";

// A larger body is not worth copying.
const MOST_BODY_BYTES = 2 ** 14;
const FRAME_BYTES = 2 ** 18;

class Gathering {
  readonly frames: Frame[] = [];
  sizeBytes = 0;
  settle!: (appended: Promise<void>) => void;
  readonly synced = new Promise<void>((resolve) => (this.settle = resolve));
}

/**
 * Joins the small bodies that arrive during one sync, and would share the next anyway, into one frame. A frame costs
 * memory until the next checkpoint, and as much work as a small request does.
 */
export class FrameGatherer {
  private gathering: Gathering | undefined;
  private appendsUnderWay = 0;

  constructor(private readonly context: Pick<ReceiverContext, "append">) {}

  /** As the context's: it resolves once the frame is durable, and frames keep their order. */
  append(frame: Frame): Promise<void> {
    const sizeBytes = sizeOf(frame.payload);
    if (this.appendsUnderWay === 0 || sizeBytes > MOST_BODY_BYTES) {
      this.sendGathered();
      return this.send(frame);
    }
    const gathering = (this.gathering ??= new Gathering());
    gathering.frames.push(frame);
    gathering.sizeBytes += sizeBytes;
    if (gathering.sizeBytes >= FRAME_BYTES) this.sendGathered();
    return gathering.synced;
  }

  private send(frame: Frame): Promise<void> {
    const appended = this.context.append(frame);
    const next = () => {
      this.appendsUnderWay--;
      this.sendGathered();
    };
    this.appendsUnderWay++;
    appended.then(next, next);
    return appended;
  }

  private sendGathered(): void {
    const { gathering } = this;
    this.gathering = undefined;
    gathering?.settle(this.send(joinLineFrames(gathering.frames)));
  }
}
