mod control; mod drivers; mod property; mod text;
fn main(){}
