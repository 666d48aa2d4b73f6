//! What all the SQL functions share: a declaration that is also their manual.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::error::ArrowError;
use datafusion::common::{DataFusionError, Result, plan_err};
use datafusion::logical_expr::{
    ColumnarValue, DocSection, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Volatility,
};
pub(crate) use ecglake_tables::each_row;

/// The type to which an argument is cast.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Takes {
    Number,
    Text,
    /// A list of numbers.
    Numbers,
    /// A struct or a list of structs, which the function reads by name.
    Record,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Argument {
    pub name: &'static str,
    pub takes: Takes,
    pub description: &'static str,
}

pub(crate) const fn argument(
    name: &'static str,
    takes: Takes,
    description: &'static str,
) -> Argument {
    Argument {
        name,
        takes,
        description,
    }
}

/// A function, but for its body.
#[derive(Debug)]
pub(crate) struct Declaration {
    pub name: &'static str,
    pub description: &'static str,
    pub required: &'static [Argument],
    /// Those left out reach the body as NULL.
    pub optional: &'static [Argument],
    pub example: &'static str,
    pub returns: DataType,
}

type Body = Box<dyn Fn(&[ArrayRef]) -> Result<ArrayRef> + Send + Sync>;

struct Function {
    declaration: Declaration,
    body: Body,
    signature: Signature,
    documentation: Documentation,
}

impl Declaration {
    pub fn with_body(
        self,
        body: impl Fn(&[ArrayRef]) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Arc<ScalarUDF> {
        let required: Vec<_> = self.required.iter().map(|argument| argument.name).collect();
        let optional: String = self
            .optional
            .iter()
            .map(|argument| format!(" [, {}]", argument.name))
            .collect();
        let syntax = format!("{}({}{optional})", self.name, required.join(", "));
        let section = DocSection {
            include: true,
            label: "ECG functions",
            description: None,
        };
        let mut documentation = Documentation::builder(section, self.description, syntax)
            .with_sql_example(self.example);
        for argument in self.arguments() {
            documentation = documentation.with_argument(argument.name, argument.description);
        }
        Arc::new(ScalarUDF::from(Function {
            declaration: self,
            body: Box::new(body),
            signature: Signature::user_defined(Volatility::Immutable),
            documentation: documentation.build(),
        }))
    }

    fn arguments(&self) -> impl Iterator<Item = &Argument> {
        self.required.iter().chain(self.optional)
    }
}

impl Takes {
    fn data_type(self) -> Option<DataType> {
        match self {
            Self::Number => Some(DataType::Float64),
            Self::Text => Some(DataType::Utf8),
            Self::Numbers => Some(DataType::new_list(DataType::Float64, true)),
            Self::Record => None,
        }
    }
}

impl ScalarUDFImpl for Function {
    fn name(&self) -> &str {
        self.declaration.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        if !(self.declaration.required.len()..=self.declaration.arguments().count())
            .contains(&given.len())
        {
            return plan_err!("call it as {}", self.documentation.syntax_example);
        }
        let pairs = self.declaration.arguments().zip(given);
        Ok(pairs
            .map(|(argument, given)| argument.takes.data_type().unwrap_or_else(|| given.clone()))
            .collect())
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.declaration.returns.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let given = call
            .args
            .into_iter()
            .map(|value| value.into_array(call.number_rows));
        let mut arrays = given.collect::<Result<Vec<_>>>()?;
        for omitted in self.declaration.arguments().skip(arrays.len()) {
            let data_type = omitted.takes.data_type().unwrap_or(DataType::Null);
            arrays.push(datafusion::arrow::array::new_null_array(
                &data_type,
                call.number_rows,
            ));
        }
        (self.body)(&arrays)
            .map(ColumnarValue::Array)
            .map_err(|error| plain(error).context(self.declaration.name))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }
}

impl std::fmt::Debug for Function {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.declaration.name)
    }
}

/// Two functions of one name may hold different models.
impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Function {}

impl Hash for Function {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.declaration.name.hash(state);
    }
}

/// A wrong argument is the query's fault, and not Arrow's.
fn plain(error: DataFusionError) -> DataFusionError {
    match &error {
        DataFusionError::ArrowError(cause, _) => match &**cause {
            ArrowError::InvalidArgumentError(message) => {
                DataFusionError::Execution(message.clone())
            }
            _ => error,
        },
        _ => error,
    }
}
