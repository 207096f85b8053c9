import { setImmediate as settled } from 'node:timers/promises';

class Killed extends Error {}

/** The ways in which an invocation may fail without any fault in the protocol. */
export function isRetried(error): boolean {
  return error instanceof Killed || /got nowhere/.test(error.message);
}

/** One invocation of a function. */
export class Actor {
  readonly pause = new AbortController();
  readonly death = Promise.withResolvers<never>();
  alive = true;
}

/** Runs the requests of all actors one at a time, in an order that a seed decides, on a clock of its own. */
export class Scheduler {
  now = Math.round(performance.timeOrigin);
  kills = 0;
  readonly #random: () => number;
  #requests = [];
  #timers = [];
  /** Chances at each request. */
  hazards = { killAtWrite: 0, pause: 0, freeze: 0 };

  constructor(random: () => number) {
    this.#random = random;
  }

  chance(probability: number): boolean {
    return this.#random() < probability;
  }

  below(bound: number): number {
    return Math.floor(this.#random() * bound);
  }

  sleep(seconds: number): Promise<void> {
    return new Promise((wake) => this.#timers.push({ at: this.now + seconds * 1000, wake }));
  }

  /** Rejects with `Killed` if the actor dies; its own code then never runs again, not even a `finally`. */
  spawn(work: (actor: Actor) => Promise<unknown>) {
    const actor = new Actor();
    return Promise.race([work(actor), actor.death.promise]);
  }

  request(actor: Actor, kind: 'read' | 'write', effect) {
    return new Promise((resolve, reject) => this.#requests.push({ actor, kind, effect, resolve, reject }));
  }

  /** Goes on until nothing is left to happen. */
  async run(maxSteps: number): Promise<void> {
    for (let step = 0; step < maxSteps; step++) {
      await settled();
      this.#requests = this.#requests.filter(({ actor }) => actor.alive);
      this.#timers.sort((a, b) => a.at - b.at);
      const [timer] = this.#timers;
      if (timer && (timer.at <= this.now || this.#requests.length === 0)) {
        this.now = Math.max(this.now, timer.at);
        this.#timers.shift().wake();
      } else if (this.#requests.length > 0) {
        this.now += this.below(100);
        this.#serve(this.#requests.splice(this.below(this.#requests.length), 1)[0]);
      } else return;
    }
    throw new Error(`Still busy after ${maxSteps} steps.`);
  }

  #serve(request): void {
    const { actor, kind, effect, resolve, reject } = request;
    if (this.chance(this.hazards.freeze)) {
      // Long enough for its message to be delivered again, and for a lease to run out.
      void this.sleep(this.below(600)).then(() => this.#requests.push(request));
      return;
    }
    if (this.chance(this.hazards.pause)) actor.pause.abort();
    if (kind === 'write' && this.chance(this.hazards.killAtWrite)) {
      if (this.chance(0.5)) effect();
      actor.alive = false;
      this.kills++;
      actor.death.reject(new Killed());
      return;
    }
    try {
      resolve(effect());
    } catch (error) {
      reject(error);
    }
  }
}
