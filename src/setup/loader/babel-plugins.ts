// As much of Babel's interface as is used here.
interface Node {
  readonly type: string;
}
interface Decorator extends Node {
  expression: Node & { object?: Node };
}
interface Decorated extends Node {
  decorators?: Decorator[] | null;
}
interface Member extends Decorated {
  readonly key: Node & { name?: string };
  readonly computed?: boolean;
  readonly static?: boolean;
  definite?: boolean;
}
interface Class extends Decorated {
  readonly body: { readonly body: Member[] };
}
interface Path<N = Node> {
  readonly node: N;
  replaceWith(node: Node): void;
  traverse(visitor: object): void;
}
interface Babel {
  readonly template: { expression: { ast(code: string): Node } };
  readonly types: {
    callExpression(callee: Node, args: Node[]): Node;
    arrayExpression(elements: Node[]): Node;
    expressionStatement(expression: Node): Node;
    staticBlock(body: Node[]): Member;
    cloneNode(node: Node): Node;
    decorator(expression: Node): Decorator;
  };
}
interface Plugin {
  readonly visitor: object;
}

/** Sends `import()`, and each use of `import.meta` that jiti leaves, to what the loader gives the module. */
export function importsPlugin({ template, types }: Babel): Plugin {
  const { ast } = template.expression;
  const visitor = {
    MetaProperty(path: Path<{ meta: { name: string } }>): void {
      if (path.node.meta.name === "import") path.replaceWith(ast("jitiImport.meta"));
    },
    CallExpression(path: Path<{ callee: Node; arguments: Node[] }>): void {
      const { callee, arguments: args } = path.node;
      if (callee.type === "Import") path.replaceWith(types.callExpression(ast("jitiImport"), args));
    },
  };
  return { visitor: { Program: (path: Path) => path.traverse(visitor) } };
}

/** Goes ahead of Babel's plug-in for standard decorators, and lets a member have a legacy one all the same. */
export function standardDecoratorsPlugin({ template, types }: Babel): Plugin {
  const helper = (name: string): Node => template.expression.ast(`jitiImport.decorators.${name}`);
  const wrap = (decorator: Decorator, name: string): void => {
    const { expression } = decorator;
    const receiver = expression.object ? [types.cloneNode(expression.object)] : [];
    decorator.expression = types.callExpression(helper(name), [expression, ...receiver]);
  };
  const visitor = {
    Class({ node }: Path<Class>): void {
      const members = node.body.body;
      // Babel gives a decorated field a value, and would then refuse its `!`.
      for (const member of members) member.definite = false;
      const ofMembers = members.flatMap((member) => member.decorators ?? []);
      for (const decorator of ofMembers) wrap(decorator, "member");
      if (ofMembers.length > 0)
        node.decorators = [...(node.decorators ?? []), types.decorator(helper("finish"))];
      if (members.some((member) => member.static && member.type === "ClassProperty")) {
        for (const decorator of node.decorators ?? []) wrap(decorator, "afterStatics");
      }
    },
  };
  return { visitor: { Program: (path: Path) => path.traverse(visitor) } };
}

/** Takes the legacy decorators of members out of the hands of Babel, whose plug-in cannot decorate a field here. */
export function legacyDecoratorsPlugin({ template, types }: Babel): Plugin {
  const { ast } = template.expression;
  const application = (member: Member): Node[] => {
    const list = member.decorators?.splice(0).map(({ expression }) => expression) ?? [];
    if (list.length === 0) return [];
    const { key, computed, type } = member;
    const call = types.callExpression(ast("jitiImport.decorators.legacy"), [
      ast(member.static ? "this" : "this.prototype"),
      computed || key.name === undefined ? types.cloneNode(key) : ast(JSON.stringify(key.name)),
      ast(String(type === "ClassProperty")),
      types.arrayExpression(list),
    ]);
    return [types.expressionStatement(call)];
  };
  const visitor = {
    Class({ node }: Path<Class>): void {
      const statements = node.body.body.flatMap(application);
      if (statements.length > 0) node.body.body.push(types.staticBlock(statements));
    },
  };
  return { visitor: { Program: (path: Path) => path.traverse(visitor) } };
}
