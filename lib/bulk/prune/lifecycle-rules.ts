import type { Connection } from '../../s3/connection.ts';
import { tagsIn, tagsOf } from '../../s3/operations/object-tags.ts';
import { objectError } from '../../s3/s3-error.ts';
import type { XmlElement } from '../../s3/xml/xml-element.ts';

/** A rule that moves the objects that meet all of its conditions to other storage classes. */
interface TransitionRule {
  readonly prefix: string;
  readonly largerThan: number;
  readonly smallerThan: number;
  readonly tags: ReadonlyMap<string, string>;
  readonly classes: readonly string[];
}

function transitionRuleOf(rule: XmlElement): TransitionRule {
  const filter = rule.first('Filter');
  const conditions = filter?.first('And') ?? filter ?? rule;
  return {
    prefix: conditions.textOf('Prefix') ?? rule.textOf('Prefix') ?? '',
    largerThan: Number(conditions.textOf('ObjectSizeGreaterThan') || -1),
    smallerThan: Number(conditions.textOf('ObjectSizeLessThan') || Infinity),
    tags: tagsIn(conditions),
    classes: rule.all('Transition').flatMap((transition) => transition.textOf('StorageClass')?.trim() ?? []),
  };
}

/** A HEAD shows when an object expires, but not where it will be moved. The rules of each bucket are read once. */
export class LifecycleRules {
  readonly #connection: Connection;
  readonly #onWarning: (message: string) => void;
  readonly #signal: AbortSignal;
  readonly #byBucket = new Map<string, Promise<TransitionRule[]>>();

  constructor(connection: Connection, onWarning: (message: string) => void, signal: AbortSignal) {
    this.#connection = connection;
    this.#onWarning = onWarning;
    this.#signal = signal;
  }

  /** Returns the storage classes that rules will move an object to. */
  async laterClassesOf(bucket: string, key: string, size: number): Promise<string[]> {
    const reading = this.#byBucket.get(bucket) ?? this.#read(bucket);
    this.#byBucket.set(bucket, reading);
    const rules = (await reading).filter(
      ({ prefix, largerThan, smallerThan }) => key.startsWith(prefix) && size > largerThan && size < smallerThan,
    );
    const needsTags = rules.some(({ tags }) => tags.size > 0);
    const own = needsTags ? await tagsOf(this.#connection, { bucket, key, signal: this.#signal }) : undefined;
    return rules
      .filter(({ tags }) => [...tags].every(([name, value]) => own?.get(name) === value))
      .flatMap(({ classes }) => classes);
  }

  async #read(bucket: string): Promise<TransitionRule[]> {
    try {
      const { xml } = await this.#connection.request({
        operation: 'GetBucketLifecycleConfiguration',
        bucket,
        query: { lifecycle: '' },
        signal: this.#signal,
      });
      const enabled = xml.all('Rule').filter((rule) => rule.textOf('Status')?.trim() === 'Enabled');
      return enabled.map(transitionRuleOf).filter(({ classes }) => classes.length > 0);
    } catch (error) {
      const { kind, code, status } = objectError(error);
      if (kind !== 'missing' && status !== 501 && code !== 'NotImplemented') {
        this.#onWarning(
          `Cannot read the lifecycle rules of s3://${bucket} (${code}), so a keeper that they will archive is not ` +
            'recognised. Allow s3:GetLifecycleConfiguration.',
        );
      }
      return [];
    }
  }
}
